"""The fusion methods, as one vehicle runs them. To add one, write its file and name it here."""

from mod_fusion.gp.methods.base import Method
from mod_fusion.gp.methods.counts import Counts
from mod_fusion.gp.methods.fgp import FGP
from mod_fusion.gp.methods.flat import FlatMean
from mod_fusion.gp.methods.gp_ddf import GPDDF
from mod_fusion.gp.methods.gp_ddf_plus import GPDDFPlus
from mod_fusion.gp.methods.local import LocalGP

METHODS: dict[str, type[Method]] = {
    "gp-ddf+": GPDDFPlus,
    "gp-ddf": GPDDF,
    "fgp": FGP,
    "local": LocalGP,
    "counts": Counts,
    "flat": FlatMean,
}
