import numpy as np


def smooth(y: np.ndarray, width: int = 5) -> np.ndarray:
    """A moving average. A method takes the observation and its options, and returns an array of the same length."""
    padded = np.pad(y, (width // 2, (width - 1) // 2), mode="reflect")
    return np.convolve(padded, np.ones(width) / width, mode="valid")
