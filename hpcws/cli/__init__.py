"""The command line: its arguments, messages and exit codes.

`main.py` lists the commands, imports the chosen one, and turns errors into messages. Each command is the module of its
name, with `add_arguments(parser)` and `run(arguments)`, which gives the exit code. The other modules serve them:

- `arguments.py`: the arguments that several commands share, and the job that they describe.
- `computing.py`: the arguments that say how ranks are started and how they write.
- `fitting.py`, `noise_sample.py`, `outputs.py`: the methods, the noise sample and the output files of `denoise`.
- `overwriting.py`: the guard that keeps outputs off inputs.
- `image_fitting.py`: what `denoise` does with an image.
- `plots.py`: the arguments about figures, and the saving of one plot.
- `forecast.py`: what a run would cost, for `run --dry-run` and `submit`.
- `outcome.py`: what a run prints when it ends.

Imports inside functions keep the start of a command quick.
"""
