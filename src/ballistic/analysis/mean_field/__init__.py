"""What the rate equations predict."""
