"""What is run: the user's operators, and a spec for each argument."""
