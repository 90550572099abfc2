"""Every public function and object. Each hands its work down.

What a plain fit does not need is imported where it is used, which keeps the package quick to import.
"""
