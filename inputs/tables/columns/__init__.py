"""What each column is for, and the account of those that are for nothing."""
