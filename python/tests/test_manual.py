"""The examples in the manual and in the docstrings run, and print what they say."""

import doctest
import re

import numpy as np
import pytest
from matplotlib import pyplot

import dlasso


@pytest.mark.parametrize("page", ["docs/python.md", "README.md"])
def test_the_examples_of_a_page_hold(page, command, checkout, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("dlasso", "fit", "--data", "configs/data/birthwt.csv", "--response", "bwt", "--cv", "10")
    text, names = (checkout / page).read_text(), {}
    for script in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        (tmp_path / "example.py").write_text(script)
        if "mpi4py" in script:
            command("mpirun", "-n", "2", "python", "example.py")
        else:
            exec(script, names)
    sessions = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(sessions, {}, page, page, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    pyplot.close("all")
    assert failed == 0 and (tried or names)


@pytest.mark.parametrize("item", [dlasso.fit, dlasso.Lasso])
def test_the_examples_of_a_docstring_hold(item):
    test = doctest.DocTestParser().get_doctest(item.__doc__, {}, item.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert failed == 0 < tried


def test_the_pictures_show_the_path_and_the_curve(data):
    path = dlasso.fit(*data, groups=list("aaabbbcccdddeee"), folds=3)
    of_path, of_curve = path.plot(), path.cv.plot()
    drawn = np.array([line.get_ydata() for line in of_path.lines if len(line.get_ydata()) == 100])
    assert np.array_equal(np.sort(drawn, axis=0), np.sort(path.coef.T, axis=0))
    assert {*"abcde", "lambda_min", "lambda_1se"} == set(of_path.get_legend_handles_labels()[1])
    assert np.array_equal(of_curve.lines[0].get_xydata(), np.c_[path.lambdas, path.cv.mean])
    pyplot.close("all")
