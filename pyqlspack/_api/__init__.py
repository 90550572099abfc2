"""Every public function and object. Each hands its work down."""
