"""Whether a folder may take a sweep: as a fresh start, a resume, or in place of an old one."""

from dataclasses import dataclass, replace

from pyarrow import fs

from lzjax._base.errors import InputError
from lzjax._base.retries import retried
from lzjax._sweep.plan.parts import Plan
from lzjax._sweep.plan.spec import SweepSpec
from lzjax._sweep.store.folder import SCRATCH, Folder
from lzjax._sweep.store.manifest import AXES, MANIFEST, Manifest
from lzjax._sweep.store.manifest_file import read_manifest
from lzjax._sweep.store.overwrite import clear_sweep, refuse_foreign, some_of, sort_out
from lzjax._sweep.store.precious import is_among_sweep_files
from lzjax._sweep.store.result import Result
from lzjax._sweep.store.strays import SUBFOLDERS, inspect_files, is_litter


@dataclass(frozen=True)
class Claim:
    """What a look at the folder found. Nothing has been changed yet."""

    resumed: Result | None = None
    overwrite: bool = False
    occupied: bool = False
    """Whether there is a sweep to overwrite."""
    doomed_bytes: int = 0


def inspect_folder(folder: Folder, spec: SweepSpec, plan: Plan, overwrite: bool) -> Claim:
    kind = folder.kind()
    if kind in (fs.FileType.File, fs.FileType.Unknown):
        raise InputError(f"the output path {folder} is a file: it must be a folder")
    if is_among_sweep_files(folder):
        raise InputError(f"the output folder {folder} is among a sweep's own files: choose another")
    if folder.name.lower().endswith((".csv", ".parquet")) and kind == fs.FileType.NotFound:
        raise InputError(
            f"the output path {folder} looks like a file, but a sweep writes a folder. "
            "`lzjax export` turns that folder into one file."
        )
    # Listed first: a shard that starts at the same moment writes its manifest before all else.
    entries = [path for path in folder.sizes() if not _is_harmless(folder, path)]
    manifest = read_manifest(folder)
    if overwrite:
        ours, unplanned = sort_out(folder, manifest)
        refuse_foreign(folder, unplanned, plan)
        return Claim(None, True, bool(ours or manifest), sum(ours.values()))
    if manifest:
        return Claim(resumed=Result(folder, manifest))
    if entries and not _lacks_only_manifest(folder, spec, plan):
        raise _refusal(folder, entries)
    return Claim()


def begin(folder: Folder, claim: Claim, manifest: Manifest) -> Result:
    """Clear the folder if asked to, and write the manifest, unless another shard just has."""
    if claim.overwrite:
        deleted = clear_sweep(folder, manifest.plan) - {manifest.id}
        manifest = replace(manifest, replaces=tuple(sorted(deleted)))
    _write_manifest(folder, manifest)
    return Result.open(folder)


@retried
def _write_manifest(folder: Folder, manifest: Manifest) -> None:
    with folder.creating(MANIFEST, replace=False) as stream:
        stream.write(manifest.to_json())


def _is_harmless(folder: Folder, path: str) -> bool:
    if path in SUBFOLDERS and folder.kind(path) == fs.FileType.Directory:
        return all(map(is_litter, folder.sizes(path)))
    return path == SCRATCH or is_litter(path)


def _lacks_only_manifest(folder: Folder, spec: SweepSpec, plan: Plan) -> bool:
    sweeps = {file.sweep for file in inspect_files(folder, folder.sizes(AXES)) if file.sweep}
    return bool(sweeps) and sweeps == {Manifest.of(spec, plan, "").id}


def _refusal(folder: Folder, entries: list[str]) -> InputError:
    if ours := sort_out(folder, None)[0]:
        return InputError(
            f"the output folder {folder} holds the files of a different sweep, without its "
            f"{MANIFEST} ({some_of([*ours])}). Run the command that made them, choose another "
            "folder with --out, or add --overwrite to delete that sweep."
        )
    return InputError(
        f"the output folder {folder} holds something else ({some_of(entries)}). Choose another "
        "with --out, or add --overwrite to write there and leave those files as they are."
    )
