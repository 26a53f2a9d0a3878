"""What `denoise` does with a file that is an image."""

from argparse import Namespace

from hpcws.cli.arguments import FILE_CHOICE_KEYS
from hpcws.cli.fitting import chosen_methods, method_options
from hpcws.cli.outputs import Output
from hpcws.cli.plots import save_images_plot
from hpcws.core.errors import InputError, located, notify
from hpcws.core.files import check_writable, replacing
from hpcws.data.images import read_image
from hpcws.data.writers.images import image_writer
from hpcws.methods.denoising import DEFAULT_FOR_IMAGES, denoise

_FOR_SERIES = (*FILE_CHOICE_KEYS, "gaps", "bands", "noise_file", "noise_span")


class ImageFitting:
    """The one method that the arguments ask for, with its options."""

    def __init__(self, arguments: Namespace) -> None:
        for key in _FOR_SERIES:
            if getattr(arguments, key):
                raise InputError(f"--{key.replace('_', '-')} is for series, not for images. Leave it out.")
        methods = chosen_methods(arguments, DEFAULT_FOR_IMAGES)
        if len(methods) > 1:
            raise InputError("an image file holds one estimate. Name one --method at a time.")
        ((self._method, self._options),) = method_options(methods, arguments.set).items()

    def denoise_file(self, output: Output) -> None:
        """All that can be refused is refused before the fit."""
        assert output.source
        if not output.path:
            raise InputError("an image needs a file for its estimate. Add one, as in -o clean.png.")
        image = read_image(output.source)
        write = image_writer(output.path, image)
        check_writable(output.path)
        for notice in image.notices:
            notify(f"{output.source}: {notice}")
        with located(str(output.source)):
            fit = denoise(image.values, self._method, image=True, **self._options)
        with replacing(output.path) as partial, partial.open("wb") as stream:
            write(stream, fit.estimate)
        if output.plot:
            save_images_plot(output.plot, image.values, {self._method: fit.estimate})
        height, width = image.values.shape
        print(f"{output.source.name}, {height:,} × {width:,} pixels: {self._method}, σ = {fit.sigma:.4g}", flush=True)
        for warning in fit.warnings:
            notify(f"warning: {output.source}: {self._method}: {warning}")
