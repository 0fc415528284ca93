//! Who may use a call or a page.

use crate::daemon::Role;

#[derive(Clone, Copy)]
pub(super) enum Access {
    /// Needs no credentials.
    Public,
    Roles(&'static [Role]),
}

pub(super) const ANY_ROLE: Access = Access::Roles(&[Role::Viewer, Role::Operator, Role::Executor]);
