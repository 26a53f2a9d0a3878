"""Standard errors, paired comparisons and the comparison with the paper."""
