"""Another name for `jsvar.batch.executable`."""

import sys

from jsvar.batch import executable
from jsvar.batch.executable import Executable as Kernel
from jsvar.batch.executable import forget_executables, usable_cores

__all__ = ["Kernel", "forget_executables", "usable_cores"]
vars(executable)["Kernel"] = Kernel
sys.modules[__name__] = executable
