"""The cruciform joint."""

from fe_plugin.geometry.joints.fillet_joint import Corner, FilletJoint


class Cruciform(FilletJoint):
    """Plates that cross, with four fillet welds.

    Attributes:
        load_carrying: The attachment is continuous and the through plate abuts it from both sides, so that
            the welds carry the load. It differs from the other kind only with a ``penetration`` below 1.
    """

    corners = (
        Corner("top_right", 1, 1),
        Corner("top_left", -1, 1),
        Corner("bottom_left", -1, -1),
        Corner("bottom_right", 1, -1),
    )

    load_carrying: bool = False

    @property
    def plate_is_split(self) -> bool:
        return self.load_carrying
