//! `--all-tools`: those of the reference's first server, which had one for each operation. Their arguments and the
//! words of their results are that server's, since prompts and scripts go by them.

/// Declares a tool whose arguments are `file` and the given fields.
macro_rules! tool {
    ($type:ident, $name:literal, read_only: $is_read_only:literal, $description:literal,
     { $($(#[$attribute:meta])* $field:ident: $kind:ty),* $(,)? },
     |$file:ident, $bounds:ident| $body:expr) => {
        #[derive(serde::Deserialize, schemars::JsonSchema)]
        pub(super) struct $type {
            /// The plan.
            file: String,
            $($(#[$attribute])* $field: $kind,)*
        }

        impl $crate::tool::Tool for $type {
            const NAME: &'static str = $name;
            const DESCRIPTION: &'static str = $description;
            const IS_READ_ONLY: bool = $is_read_only;

            fn written_plan(&self) -> Option<&str> {
                if Self::IS_READ_ONLY { None } else { Some(&self.file) }
            }

            fn call(self, $bounds: &$crate::bounds::Bounds) -> $crate::error::Result<$crate::reply::Reply> {
                let $type { file: $file, $($field,)* } = self;
                let answer: $crate::error::Result<_> = $body;
                Ok(answer?.into())
            }
        }
    };
}

mod reading;
mod shapes;
mod writing;

use self::{reading::*, writing::*};
use crate::entry::Entry;

pub(crate) const TOOLS: [Entry; 17] = [
    Entry::of::<Validate>(),
    Entry::of::<Show>(),
    Entry::of::<List>(),
    Entry::of::<GetTask>(),
    Entry::of::<GetDescendants>(),
    Entry::of::<Search>(),
    Entry::of::<NextTasks>(),
    Entry::of::<GetRefs>(),
    Entry::of::<AddTask>(),
    Entry::of::<RemoveTask>(),
    Entry::of::<SetStatus>(),
    Entry::of::<UpdateTask>(),
    Entry::of::<AddDependency>(),
    Entry::of::<RemoveDependency>(),
    Entry::of::<AddRef>(),
    Entry::of::<ExpandRef>(),
    Entry::of::<UpdateRefUri>(),
];
