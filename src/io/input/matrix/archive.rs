//! The bytes of a file, or of a member of a zip archive, read from any position.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use flate2::read::DeflateDecoder;
use rawzip::{CompressionMethod, RECOMMENDED_BUFFER_SIZE, ZipArchive};

use crate::error::{Result, bad_input, require};
use crate::io::input::files::unreadable;
use crate::io::interruption;

/// Bytes that are checked or passed over at a time.
const PIECE: u64 = 1 << 20;

pub struct Bytes {
    file: File,
    /// `X.npy`, or `'data' of X.npz`.
    pub label: String,
    /// Where they start in the file.
    start: u64,
    pub length: u64,
    /// If they are compressed: the decoder, and how far it has come.
    inflater: Option<RefCell<(DeflateDecoder<File>, u64)>>,
}

impl Bytes {
    pub fn of_file(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| unreadable(path, error))?;
        let length = file.metadata().map_err(|error| unreadable(path, error))?.len();
        Ok(Self { file, label: path.display().to_string(), start: 0, length, inflater: None })
    }

    /// If so, a read before the end of the last one starts again from the first byte.
    pub fn is_compressed(&self) -> bool {
        self.inflater.is_some()
    }

    pub fn read_at(&self, position: u64, buffer: &mut [u8]) -> Result<()> {
        let damaged = |error| bad_input!("{} is damaged or cut off ({error})", self.label);
        interruption::check()?;
        let Some(inflater) = &self.inflater else {
            return self.file.read_exact_at(buffer, self.start + position).map_err(damaged);
        };
        let (decoder, reached) = &mut *inflater.borrow_mut();
        if position < *reached {
            (*decoder, *reached) = (self.decoder().map_err(damaged)?, 0);
        }
        while *reached < position {
            interruption::check()?;
            let skipped = PIECE.min(position - *reached);
            io::copy(&mut decoder.take(skipped), &mut io::sink()).map_err(damaged)?;
            *reached += skipped;
        }
        *reached += buffer.len() as u64;
        decoder.read_exact(buffer).map_err(damaged)
    }

    fn decoder(&self) -> io::Result<DeflateDecoder<File>> {
        let mut file = self.file.try_clone()?;
        file.seek(SeekFrom::Start(self.start))?;
        Ok(DeflateDecoder::new(file))
    }

    fn checksum(&self) -> Result<u32> {
        let (mut sum, mut piece) = (flate2::Crc::new(), Vec::new());
        for position in (0..self.length).step_by(PIECE as usize) {
            piece.resize(PIECE.min(self.length - position) as usize, 0);
            self.read_at(position, &mut piece)?;
            sum.update(&piece);
        }
        Ok(sum.sum())
    }
}

pub struct Archive {
    pub path: PathBuf,
    members: BTreeMap<String, Member>,
}

struct Member {
    start: u64,
    length: u64,
    method: CompressionMethod,
    checksum: u32,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        let list = || -> std::result::Result<_, rawzip::Error> {
            let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
            let archive = ZipArchive::from_file(File::open(path)?, &mut buffer)?;
            let (mut entries, mut members) = (archive.entries(&mut buffer), BTreeMap::new());
            while let Some(entry) = entries.next_entry()? {
                let member = Member {
                    start: archive.get_entry(entry.wayfinder())?.compressed_data_range().0,
                    length: entry.uncompressed_size_hint(),
                    method: entry.compression_method(),
                    checksum: entry.crc32(),
                };
                members.insert(String::from_utf8_lossy(entry.file_path().as_ref()).into_owned(), member);
            }
            Ok(members)
        };
        let damaged =
            |error| bad_input!("{} is a zip archive that is damaged or cut off ({error})", path.display());
        Ok(Self { path: path.into(), members: list().map_err(damaged)? })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.members.keys().map(String::as_str)
    }

    /// The member of that name, which has passed its checksum.
    pub fn member(&self, name: &str) -> Result<Option<Bytes>> {
        let Some(&Member { start, length, method, checksum }) = self.members.get(name) else {
            return Ok(None);
        };
        let label = format!("'{name}' of {}", self.path.display());
        let mut bytes = Bytes { label, start, length, ..Bytes::of_file(&self.path)? };
        if method != CompressionMethod::STORE {
            require!(
                method == CompressionMethod::DEFLATE,
                "{} is compressed by {method}; unpack it",
                bytes.label
            );
            let decoder = bytes.decoder().map_err(|error| unreadable(&self.path, error))?;
            bytes.inflater = Some(RefCell::new((decoder, 0)));
        }
        require!(bytes.checksum()? == checksum, "{} is damaged: it fails its checksum", bytes.label);
        Ok(Some(bytes))
    }
}
