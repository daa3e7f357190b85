"""Runs code as a reader would: in a new interpreter, with no names, in a folder of its own.

Starting Python and pandas for each example would take a second. So each gets a process that is
forked from a server which has imported other people's packages, but never lmplib. This module
runs in that process too, and so must not import lmplib either.
"""

import contextlib
import doctest
import gc
import io
import multiprocessing
import os
import sys
import traceback
import warnings

PRELOADED = [
    *("numpy", "pandas", "scipy.linalg", "scipy.optimize", "scipy.sparse.linalg"),
    *("sklearn.cluster", "sklearn.ensemble", "sklearn.linear_model", "sklearn.pipeline"),
    *("casadi", "clarabel", "highspy", "joblib", "piqp", "tqdm", "matplotlib.figure"),
    *("doctest", "pytest"),  # a new process imports its parent's main script, which is pytest
]
PATIENCE_S = 300

if "forkserver" in multiprocessing.get_all_start_methods():
    CONTEXT = multiprocessing.get_context("forkserver")
    CONTEXT.set_forkserver_preload(PRELOADED)
else:
    CONTEXT = multiprocessing.get_context("spawn")


def run_script(code, folder):
    """What the code prints. Raises AssertionError, with the traceback, if it fails."""
    return _in_new_process(_script, code, folder)


def run_doctest(text, folder):
    """Raises AssertionError, with doctest's report, unless the output is as the text shows."""
    _in_new_process(_doctest, text, folder)


def _script(code):
    try:
        exec(compile(code, "<example>", "exec"), {"__name__": "__main__"})
    except SystemExit as stop:
        assert not stop.code, f"exit status {stop.code}"


def _doctest(text):
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, "example", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    assert attempted == len(test.examples) > 0, "some of the example was skipped"
    assert not failed, "the example does not run as shown"


def _in_new_process(run, text, folder):
    receiver, sender = CONTEXT.Pipe(duplex=False)
    job = (sender, run, text, str(folder), dict(os.environ))
    process = CONTEXT.Process(target=_report, args=job)
    process.start()
    sender.close()
    try:
        assert receiver.poll(PATIENCE_S), f"the example took over {PATIENCE_S} s"
        printed, failure = receiver.recv()
    finally:
        receiver.close()
        process.join(10)  # time to tidy up
        process.kill()
        process.join()
    assert not failure, printed + failure
    return printed


def _report(sender, run, text, folder, environment):
    gc.freeze()  # spares the collector a walk through everything that the server imported
    printed, failure = io.StringIO(), ""
    try:
        assert "lmplib" not in sys.modules, "this interpreter is not fresh"
        os.chdir(folder)
        os.environ.update(environment)  # the server's dates from its start
        with contextlib.redirect_stdout(printed), warnings.catch_warnings(record=True) as caught:
            run(text)
        # An error, as in every other test. It goes by name, since the class cannot be imported.
        for warning in caught:
            assert warning.category.__name__ != "CaseWarning", f"CaseWarning: {warning.message}"
    except BaseException:
        failure = traceback.format_exc()
    sender.send((printed.getvalue(), failure))
