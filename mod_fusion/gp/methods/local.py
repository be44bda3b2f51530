"""An ablation with no fusion, in which each vehicle predicts from its own counts alone."""

from mod_fusion.gp.methods.fgp import FGP


class LocalGP(FGP):
    """The exact Gaussian process on one vehicle's own counts. No walks are announced either."""

    communicates = False
