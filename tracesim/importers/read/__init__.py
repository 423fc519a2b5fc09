"""The first stage: a file or frame becomes columns of text, numbers and times."""
