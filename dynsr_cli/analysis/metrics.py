"""PSNR and SSIM on luma, as super-resolution papers report them."""

import cv2
import numpy as np

PERFECT = 100.0  # dB; stands for infinity, which JSON cannot hold


def studio_luma(rgb: np.ndarray) -> np.ndarray:
    """BT.601 luma from 16 to 235, of grey or channels-last RGB on the 0-255 scale."""
    weights = np.array([65.481, 128.553, 24.966]) / 255
    return np.asarray(16 + (rgb * weights.sum() if rgb.ndim == 2 else rgb[..., :3] @ weights))


def psnr(image: np.ndarray, reference: np.ndarray) -> float:
    error = np.mean(np.square(image.astype(np.float64) - reference))
    return float(min(10 * np.log10(255**2 / max(error, 1e-12)), PERFECT))


def ssim(image: np.ndarray, reference: np.ndarray) -> float:
    """Wang et al. 2004: an 11-tap Gaussian window of sigma 1.5, where it fits in the picture."""
    first, second = image.astype(np.float64), reference.astype(np.float64)
    edge = min(5, (min(first.shape) - 1) // 2)

    def mean(values: np.ndarray) -> np.ndarray:
        blurred = cv2.GaussianBlur(values, (11, 11), 1.5)
        return np.asarray(blurred[edge : len(blurred) - edge, edge : blurred.shape[1] - edge])

    a, b = mean(first), mean(second)
    variances, covariance = mean(first**2 + second**2) - a**2 - b**2, mean(first * second) - a * b
    dark, flat = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    return float(
        np.mean(
            (2 * a * b + dark)
            * (2 * covariance + flat)
            / ((a**2 + b**2 + dark) * (variances + flat))
        )
    )
