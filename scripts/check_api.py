"""Report the changes since a git revision that would break a user's code."""

import argparse
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import griffe

from public_api import load

ROOT = Path(__file__).parents[1]


def loses_only_private_bases(change: griffe.Breakage, old: griffe.Module) -> bool:
    """Whether a class has lost no base that a user could name. Lost members are reported apart."""
    if change.kind is not griffe.BreakageKind.CLASS_REMOVED_BASE:
        return False
    lost = {base.canonical_path for base in change.old_value}
    lost -= {base.canonical_path for base in change.new_value}
    public = {old[str(name)].canonical_path for name in old.exports or ()}
    return all(path.startswith(f"{old.name}._") and path not in public for path in lost)


def main() -> int:
    """Compare the working tree with the revision, and return the exit code."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="HEAD")
    parser.add_argument("packages", nargs="*", help="all by default")
    arguments = parser.parse_args()

    command = ["git", "archive", arguments.revision, "packages"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        parser.error(f"cannot read {arguments.revision}: {archive.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder, filter="data")
        old = load(sorted(Path(folder).glob("packages/*/src")))
    new = load(sorted(ROOT.glob("packages/*/src")))
    if unknown := set(arguments.packages) - old.keys() - new.keys():
        parser.error(f"no such package: {', '.join(sorted(unknown))}")

    broken = False
    for name in arguments.packages or sorted(old | new):
        if name not in old:
            print(f"{name}: new since {arguments.revision}")
            continue
        changes = ["- The package was removed"]
        if name in new:
            changes = [
                change.explain(griffe.ExplanationStyle.MARKDOWN)
                for change in griffe.find_breaking_changes(old[name], new[name])
                if not loses_only_private_bases(change, old[name])
            ]
        print(f"{name}: {'breaks callers' if changes else 'compatible'}", *changes, sep="\n")
        broken |= bool(changes)
    return int(broken)


if __name__ == "__main__":
    sys.exit(main())
