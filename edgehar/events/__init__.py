"""Every kind of event, declared with its fields.

Each module here declares the kinds of one part of the product. A measure declares its own, in `edgehar.measures`.
"""
