# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.parameters import Domain as Domain
from lzjax._base.parameters import FINITE as FINITE
from lzjax._base.parameters import POSITIVE as POSITIVE
from lzjax._base.parameters import NON_NEGATIVE as NON_NEGATIVE
from lzjax._base.parameters import NON_NEGATIVE_OR_INF as NON_NEGATIVE_OR_INF
from lzjax._base.parsing import masked_complaint as masked_complaint
from lzjax._base.parsing import narrow as narrow
