"""The outcomes of the bundled papers, computed once for all the tests of a run."""

import os
import pickle

from derivations import verify


def outcomes_of(paper, tmp_path_factory):
    # The workers of pytest-xdist have their folders side by side.
    folder = tmp_path_factory.getbasetemp()
    path = (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / f"{paper}.pickle"
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(verify(paper, workers=1)))
        draft.replace(path)
    return pickle.loads(path.read_bytes())
