"""The T-joint."""

from fe_plugin.geometry.joints.fillet_joint import Corner, FilletJoint


class TJoint(FilletJoint):
    """A plate with one transverse attachment, fillet-welded on both sides.

    Example:
        ``TJoint(thickness=12, attachment_thickness=10, leg=7)``
    """

    corners = (Corner("right", 1, 1), Corner("left", -1, 1))
