"""The experiments of the papers, on scenes of our own."""
