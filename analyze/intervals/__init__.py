"""From the sums of a scan to a confidence interval, with the checks on it and the rules for stopping."""
