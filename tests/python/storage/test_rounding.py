import numpy as np
import pandas as pd
from scipy.special import expit, logit

from haplofield.storage.rounding import rounded


def test_rare_and_nearly_fixed_prevalences_keep_their_log_odds():
    table = pd.DataFrame({"median": expit(np.linspace(-60, 30, 2001))})
    assert np.abs(logit(rounded(table)) - logit(table)).max(axis=None) < 0.006


def test_only_the_named_columns_are_shortened():
    values = [0.123456, 0.9987654, 1.23456e-9, 0, 1, np.nan]
    table = pd.DataFrame({"lat": 1.234567, "upper": values, "slope": -12.3456})
    lines = rounded(table, numbers=["slope", "absent"]).to_csv(index=False).splitlines()[1:]
    expected = ["0.123", "0.99877", "1.23e-09", "0.0", "1.0", ""]
    assert lines == [f"1.234567,{text},-12.3" for text in expected]
    assert table["upper"][0] == 0.123456
