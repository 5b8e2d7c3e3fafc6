"""Motion between frames, its refinement against the fused state, and trust."""
