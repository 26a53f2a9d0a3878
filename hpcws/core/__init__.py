"""What every layer needs: errors, limits, files, leases and the kernel compiler."""
