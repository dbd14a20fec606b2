"""Parametric covariances, and their fit by marginal likelihood."""
