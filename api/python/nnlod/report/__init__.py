"""Reports on the output folders of nnlod."""
