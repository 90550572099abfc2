"""Every frame library and dtype, turned into R's few kinds of value."""
