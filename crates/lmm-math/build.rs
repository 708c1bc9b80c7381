//! Links the system's LAPACK under the `lapack` feature.
//!
//! The back-end features of `ndarray-linalg` would do this too, but they bring a downloader and a
//! TLS stack with them, and they choose the LAPACK for the user.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_FEATURE_LAPACK").is_some() {
        println!("cargo::rustc-link-lib=lapack");
        println!("cargo::rustc-link-lib=blas");
    }
}
