//! Any bytes give an error, or a mesh of positive cells that can be measured and written.
//!
//! ```sh
//! mkdir -p fuzz/corpus/mesh
//! cargo +nightly fuzz run mesh fuzz/corpus/mesh crates/mesh/tests/fixtures -- -malloc_limit_mb=128
//! ```

#![no_main]

use libfuzzer_sys::fuzz_target;
use quell_mesh::io::{MeshFile, Vtu};

fuzz_target!(|bytes: &[u8]| {
    if let Ok(MeshFile { mesh, .. }) = MeshFile::from_bytes(bytes) {
        assert!((0..mesh.cell_count()).all(|cell| mesh.cell_measure(cell) > 0.0));
        assert!(mesh.quality().connected_parts > 0);
        Vtu::new(&mesh).write(std::io::sink()).unwrap();
    }
});
