"""Deleting the sweep in a folder, even one that is still being written, and nothing else."""

from lzjax._base.errors import InputError
from lzjax._base.terminal import escaped
from lzjax._sweep.plan.parts import Plan
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest import AXES, MANIFEST, Manifest
from lzjax._sweep.store.manifest_file import read_manifest
from lzjax._sweep.store.result import DAMAGED
from lzjax._sweep.store.strays import SUBFOLDERS, Stray, inspect_files, is_litter


def sort_out(folder: Folder, old: Manifest | None) -> tuple[dict[str, int], list[Stray]]:
    """The files that lzjax wrote, with their sizes, and all that `old` does not list."""
    sizes = {path: n for subfolder in SUBFOLDERS for path, n in folder.sizes(subfolder).items()}
    planned = {path for path in sizes if old and old.owns(_subject_of(path))}
    unplanned = inspect_files(folder, sizes.keys() - planned)
    ours = planned | {stray.path for stray in unplanned if stray.sweep}
    return {path: sizes[path] for path in sorted(ours)}, unplanned


def refuse_foreign(folder: Folder, unplanned: list[Stray], plan: Plan) -> None:
    in_use = tuple(f"{name}/" for name in (AXES, *(table.name for table in plan.tables)))
    foreign = [
        stray.path
        for stray in unplanned
        if not stray.sweep and stray.path.startswith(in_use)
        if stray.adds_rows or (stray.path.endswith(".parquet") and not is_litter(stray.path))
    ]
    if foreign:
        raise InputError(
            f"{folder} holds Parquet files that lzjax did not write ({some_of(foreign)}), "
            "which would be read as part of the result. Move them, or choose another folder."
        )


def clear_sweep(folder: Folder, plan: Plan) -> set[str]:
    """Make room for `plan`. Returns the ids of the sweeps that were there.

    A writer opens its draft, then finds its own manifest, and then renames the draft. So once the
    manifest is gone, only drafts that exist already can become files. Each is deleted here, or was
    renamed before the last listing. That needs no lock, and no help from a writer that has died.
    """
    old = read_manifest(folder)
    ours, unplanned = sort_out(folder, old)
    refuse_foreign(folder, unplanned, plan)
    # These go before the manifest, without which a damaged one is not known to be ours.
    for path in ours:
        if not path.startswith(AXES):
            folder.remove(path)
    folder.remove(MANIFEST)
    for path in folder.drafts():
        folder.remove(path)
    late, unplanned_too = sort_out(folder, old)
    # The axes go last: should this process be killed, they keep other sweeps out.
    for path in sorted(late, key=lambda path: path.startswith(AXES)):
        folder.remove(path)
    for subfolder in SUBFOLDERS:
        folder.remove_if_empty(subfolder)
    sweeps = {stray.sweep for stray in [*unplanned, *unplanned_too] if stray.sweep}
    return sweeps | ({old.id, *old.replaces} if old else set())


def some_of(paths: list[str]) -> str:
    rest = f" and {len(paths) - 3:,} more" if len(paths) > 3 else ""
    return escaped(", ".join(sorted(paths)[:3])) + rest


def _subject_of(path: str) -> str:
    """For a mark of damage, the file that it is about."""
    name = path.removeprefix(f"{DAMAGED}/")
    return path if name == path else name.replace(".", "/", 1)
