"""The process that the user starts, which launches the ranks, watches them, and launches them again after a loss.

launcher.py makes the command that starts a world. launch.py runs it once, and notices a loss. supervisor.py decides
what follows. trial.py starts a world only to see whether it works.
"""
