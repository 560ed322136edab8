# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.contents import FLAT as FLAT
from lzjax._sweep.contents import DIVIDEND as DIVIDEND
from lzjax._sweep.contents import BAILOUT as BAILOUT
from lzjax._sweep.contents import TABLES as TABLES
from lzjax._sweep.contents import CELL as CELL
from lzjax._sweep.contents import table_of as home_of
from lzjax._sweep.contents import implied_results as implied_results
from lzjax._sweep.contents import Contents as Contents
