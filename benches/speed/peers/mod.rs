//! Other implementations, loaded at run time: nothing links to them, and none is needed to build.

pub mod bcg729;
pub mod ffmpeg;

use std::ffi::{CStr, CString, c_void};

/// A pointer to a structure that only the peer looks into.
type Handle = *mut c_void;

/// A shared library, which stays loaded.
struct Library(Handle);

impl Library {
    /// Opens the first of these files that is installed.
    fn open(files: impl IntoIterator<Item = String>, package: &str) -> Result<Self, String> {
        let open = |file: String| {
            let file = CString::new(file).ok()?;
            // SAFETY: the name is a C string, and the peers' initialisers have no preconditions.
            let handle = unsafe { libc::dlopen(file.as_ptr(), libc::RTLD_NOW) };
            (!handle.is_null()).then_some(Self(handle))
        };
        let library = files.into_iter().find_map(open);
        library.ok_or_else(|| format!("install {package}"))
    }

    /// # Safety
    /// `F` must be the type of a pointer to the function of that name.
    unsafe fn function<F: Copy>(&self, name: &CStr) -> Result<F, String> {
        // SAFETY: the library is open and the name is a C string.
        let address = unsafe { libc::dlsym(self.0, name.as_ptr()) };
        if address.is_null() {
            return Err(format!("the library has no {name:?}"));
        }
        // SAFETY: the caller vouches for the type.
        Ok(unsafe { std::mem::transmute_copy(&address) })
    }
}

/// Binds each C function of a library to a variable of its name.
macro_rules! import {
    ($library:expr; $($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        let library = $library;
        $(
            let name = std::ffi::CString::new(stringify!($name)).unwrap();
            // SAFETY: the signature is that of the peer's header.
            let function = unsafe { library.function(&name) }?;
            #[allow(non_snake_case, reason = "the peer's own name")]
            let $name: unsafe extern "C" fn($($argument),*) $(-> $result)? = function;
        )*
    };
}
use import;
