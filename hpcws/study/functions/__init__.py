"""Users' functions. Each runs in a process of its own, so that no crash, hang or print can reach a rank."""
