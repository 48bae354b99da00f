"""Flows of point clouds in ℝᵈ, as means of flows on lines."""
