"""Diffusion through random media."""
