"""The report page, and plots of results."""
