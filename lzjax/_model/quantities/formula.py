# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.formula import Call as Call
from lzjax._quantities.formula import Choice as Choice
from lzjax._quantities.formula import Code as Code
from lzjax._quantities.formula import Constant as Constant
from lzjax._quantities.formula import Formula as Formula
from lzjax._quantities.formula import NAN as NAN
from lzjax._quantities.formula import ONE as ONE
from lzjax._quantities.formula import Output as Output
from lzjax._quantities.formula import OwnBound as OwnBound
from lzjax._quantities.formula import Parameter as Parameter
from lzjax._quantities.formula import Apply as Rule
from lzjax._quantities.formula import ZERO as ZERO
from lzjax._quantities.formula import calls_in as calls_in
from lzjax._quantities.formula import evaluate as evaluate
from lzjax._quantities.formula import nodes_in as nodes_in
from lzjax._quantities.formula import pointwise as pointwise
