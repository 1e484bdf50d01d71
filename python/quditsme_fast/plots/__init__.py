"""What the figures share. It imports Matplotlib, so import it only to draw."""

from ._clusters import draw_assignment, draw_clusters, draw_histograms, draw_shots
from ._curves import draw_levels, draw_record, frequency_axis, name_levels
from ._members import chosen_members, figure_of, member_panels
from ._style import level_colour, new_figure, time_unit
