"""The camera model: PSF, decimation, warp and mosaic, each with its adjoint."""
