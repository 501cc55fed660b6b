"""Runs both solvers and explains their difference."""
