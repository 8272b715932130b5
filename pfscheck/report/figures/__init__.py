"""Plots, as matplotlib figures that use no pyplot state."""
