"""What stands between a Python program and the code that it shares with the commands."""
