"""What HTOL jobs read: lots, missions, currents, and the checks on their values."""
