"""Capacities: who goes where when centers hold only so many, and where the centers should then stand.

docs/capacity.md explains the method.
"""
