"""What can go wrong in a net, and what it will do."""
