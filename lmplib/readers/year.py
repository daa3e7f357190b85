"""The year of hourly loads that comes with the library."""

import pandas as pd

from lmplib._resources import CASES, LOADS


def bundled_year() -> pd.DataFrame:
    """The MW of each loaded bus of the case ``activsg200``, for each hour of 2017.

    The source gives six zones' totals. Each is shared as the case's own loads are.

    >>> from lmplib.readers import bundled_year
    >>> bundled_year().shape
    (8760, 108)
    """
    totals = pd.read_csv(LOADS / "activsg200-year.csv", index_col="hour").rename(columns=int)
    zone = pd.read_csv(LOADS / "activsg200-zones.csv", index_col="bus").zone
    load = pd.read_csv(CASES / "activsg200" / "buses.csv", index_col="bus").load_mw[zone.index]
    share = (load / load.groupby(zone).transform("sum")).to_numpy()
    hours = pd.date_range("2017-01-01", periods=len(totals), freq="h", name="hour")
    return pd.DataFrame(totals[zone].to_numpy() * share, hours, zone.index)
