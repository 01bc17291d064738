"""The glide velocity of a case, with its gradient: at any point, or at the nodes of a grid."""

from cdd_fem.velocity.fields import Velocity, prescribed
from cdd_fem.velocity.nodal import NodalVelocity

__all__ = ["NodalVelocity", "Velocity", "prescribed"]
