"""The signals and noises that come from files: a record, an image, or a set of them that a pattern names."""

import glob
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

from hpcws.core.errors import InputError, notify
from hpcws.core.limits import MAX_CELLS, MAX_TRUTH_SAMPLES
from hpcws.data.images import GreyImage, is_image, read_image
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.reading import read_record
from hpcws.data.record import Record
from hpcws.study.job import FileOptions

_CAMPAIGN_FILE = "results.h5"

Content = Record | GreyImage


def read_files(folder: Path, options: FileOptions) -> dict[str, Content]:
    """The content of each file of a set, by its name within the set. A single file has the name "" alone."""
    files = _files(folder, os.path.expanduser(options.file))
    contents = {}
    samples = 0
    for name, path in files.items():
        contents[name] = _read(path, options)
        samples += contents[name].values.size
        if samples > MAX_TRUTH_SAMPLES:
            raise InputError(
                f"the first {len(contents):,} of the {len(files):,} files that match {options.file} hold over "
                f"{MAX_TRUTH_SAMPLES:,} samples, which is the limit for a job. Split them among several jobs."
            )
    images = [content for content in contents.values() if isinstance(content, GreyImage)]
    if len(whites := {image.full_scale for image in images}) > 1:
        notify(
            f"warning: {options.file} mixes {len(whites)} bit depths, so one sigma is not one level of noise in all."
        )
    for notice, count in Counter(notice for image in images for notice in image.notices).items():
        notify(f"{options.file}: {notice}" + (f" in {count} of {len(files)} files" if len(files) > 1 else ""))
    return contents


def _files(folder: Path, pattern: str) -> dict[str, Path]:
    """A file's name is its path from the last folder that the pattern spells out, so adding files changes none."""
    parts = Path(pattern).parts
    wild = [index for index, part in enumerate(parts) if glob.escape(part) != part]
    if not wild and (folder / pattern).is_dir():
        raise InputError(
            f'{pattern} is a folder. For a set of its files, give a pattern, such as "{Path(pattern, "*.png")}".'
        )
    if not wild or (folder / pattern).is_file():
        return {"": folder / pattern}
    root = folder.joinpath(*parts[: wild[0]])
    matches = sorted(map(Path, glob.glob(str(Path(*parts[wild[0] :])), root_dir=root, recursive=True)))
    files = {match.as_posix(): root / match for match in matches if _is_input(root, match)}
    if not files:
        raise InputError(f"no file matches {pattern} in {folder}. Check the pattern; paths start from the job file.")
    if len(files) > MAX_CELLS:
        raise InputError(f"{len(files):,} files match {pattern}; the limit is {MAX_CELLS:,}. Narrow the pattern.")
    return files


def _is_input(root: Path, match: Path) -> bool:
    """Whether it is a file, and not one that a campaign below the root holds, such as a figure."""
    return (root / match).is_file() and not any((root / each / _CAMPAIGN_FILE).exists() for each in match.parents[:-1])


def _read(path: Path, options: FileOptions) -> Content:
    choice = options.model_dump(exclude={"file"}, exclude_none=True)
    if not is_image(path):
        record = read_record(path, Choice(**choice))
        return replace(record, label=", ".join(filter(None, (path.name, record.label))))
    if choice:
        raise InputError(f"{path.name} is an image, so {', '.join(choice)} cannot choose a part of it. Remove that.")
    return read_image(path)
