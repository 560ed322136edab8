# SHIM
# ruff: noqa
from lzjax._tables.draws import quantiles_of as quantiles_of
from lzjax._tables.draws import regime_shares as regime_shares
