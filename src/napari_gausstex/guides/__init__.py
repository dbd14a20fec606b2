"""What other planes, bands and images say of a hole."""
