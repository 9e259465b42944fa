"""Text and a table to a Design, with R's meaning. A formula is data: it is never run as Python."""

from cookscale.formula.coefficients.comparison import Comparing, comparisons
from cookscale.formula.coefficients.contrast import contrast_and_margin, named_contrast, parse_contrast
from cookscale.formula.coefficients.marginal import marginal_effects
from cookscale.formula.coefficients.params import named_places, parameter_columns
from cookscale.formula.design import Design, Grouping, RandomTerm, Response
from cookscale.formula.evaluation.new_rows import AsIn
from cookscale.formula.matrix.build import build_design
from cookscale.formula.matrix.fixed_part import FixedPart
from cookscale.formula.matrix.grouping import grouping_of
from cookscale.formula.reading import Expression, Formula, parse_expression, parse_formula
from cookscale.formula.syntax.groupings import parse_grouping
from cookscale.formula.syntax.structure import Structure, parse_structure
