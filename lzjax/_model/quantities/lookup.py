# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.catalogue import extras_in as extras_in
from lzjax._quantities.catalogue import named as named
from lzjax._quantities.catalogue import quantity_named as quantity_named
from lzjax._quantities.catalogue import twin_at_b as twin_at_b
