"""Turns a MODFLOW 6 simulation into a deck of nnlod. It needs FloPy, and nothing of nnlod itself."""
