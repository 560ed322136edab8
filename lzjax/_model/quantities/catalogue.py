# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.catalogue import CATALOGUE as CATALOGUE
from lzjax._quantities.catalogue import Quantity as Quantity
from lzjax._quantities.catalogue import USUAL as USUAL
from lzjax._quantities.catalogue import VALUES as VALUES
from lzjax._quantities.catalogue import catalogue_of as catalogue_of
