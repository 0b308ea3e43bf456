"""Receiver functions and teleseismic Rayleigh waves, and the Bayesian model that fits them with the noise."""

from typing import TYPE_CHECKING

from codawatch.products.joint.product import Joint
from codawatch.products.offers import offered_late

# What others may use of this product.
if TYPE_CHECKING:
    from codawatch.products.joint.commands.invert import JointFiles as JointFiles
    from codawatch.products.joint.commands.invert import print_joint_model as print_joint_model
    from codawatch.products.joint.figures import joint_figure as joint_figure
    from codawatch.products.joint.stored import JointQuery as JointQuery
else:
    __getattr__ = offered_late(
        __name__,
        {"commands.invert": ["JointFiles", "print_joint_model"], "figures": ["joint_figure"], "stored": ["JointQuery"]},
    )

PRODUCT = Joint()
