//! Generates the API's Rust code with protox, so that building needs no `protoc`.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=proto");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_source_info(true).include_imports(true).open_file("cablesleep/v1/service.proto")?;
    let descriptors = compiler.encode_file_descriptor_set();
    fs::write(out.join("descriptors.bin"), &descriptors)?;

    tonic_prost_build::configure().build_server(false).compile_fds(compiler.file_descriptor_set())?;
    pbjson_build::Builder::new().register_descriptors(&descriptors)?.emit_fields().build(&[".cablesleep"])?;

    // The server is generated apart, to keep it private and to let it send every client the
    // bytes of a plan or a revision that was encoded once.
    fs::create_dir_all(out.join("server"))?;
    tonic_prost_build::configure()
        .build_client(false)
        .out_dir(out.join("server"))
        .extern_path(".cablesleep.v1", "crate::proto")
        .extern_path(".cablesleep.v1.WatchResponse", "crate::wire::Encoded")
        .extern_path(".cablesleep.v1.GetPlanResponse", "crate::wire::Encoded")
        .extern_path(".cablesleep.v1.AuditResponse", "crate::wire::Encoded")
        .extern_path(".cablesleep.v1.DryRunResponse", "crate::wire::Encoded")
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
