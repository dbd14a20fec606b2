"""Gaussian conditioning on one window: observations, solvers and variance."""
