"""Griffe extension: a comment at the end of a field's line is that field's docstring."""

import griffe


class FieldComments(griffe.Extension):
    def on_attribute_instance(self, *, attr, **_):
        lines = attr.lines_collection[attr.filepath]
        comment = lines[attr.endlineno - 1].partition("  # ")[2]
        if comment and not attr.docstring:
            attr.docstring = griffe.Docstring(comment, parent=attr)
