//! Reading results and writing inputs, without the program's own code.

use std::path::Path;

use hdf5::H5Type;
use hdf5::types::VarLenUnicode;

pub struct H5(pub hdf5::File);

impl H5 {
    pub fn open(path: impl AsRef<Path>) -> Self {
        Self(Self::unlocked().open(path).unwrap())
    }

    pub fn create(path: impl AsRef<Path>) -> Self {
        Self(Self::unlocked().create(path).unwrap())
    }

    pub fn edit(path: impl AsRef<Path>) -> Self {
        Self(Self::unlocked().open_rw(path).unwrap())
    }

    /// A lock would pass to any process that another test starts meanwhile.
    fn unlocked() -> hdf5::FileBuilder {
        let mut builder = hdf5::File::with_options();
        builder.with_fapl(|access| access.file_locking(false));
        builder
    }

    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.0.dataset(name).unwrap().read_raw().unwrap()
    }

    #[track_caller]
    pub fn scalar(&self, name: &str) -> f64 {
        self.0.dataset(name).unwrap().read_scalar().unwrap()
    }

    #[track_caller]
    pub fn shape(&self, name: &str) -> Vec<usize> {
        self.0.dataset(name).unwrap().shape()
    }

    #[track_caller]
    pub fn strings(&self, name: &str) -> Vec<String> {
        self.0
            .dataset(name)
            .unwrap()
            .read_raw::<VarLenUnicode>()
            .unwrap()
            .iter()
            .map(|text| text.to_string())
            .collect()
    }

    #[track_caller]
    pub fn text_attribute(&self, name: &str) -> String {
        self.0.attr(name).unwrap().read_scalar::<VarLenUnicode>().unwrap().to_string()
    }

    pub fn put<T: H5Type>(&self, name: &str, shape: &[usize], values: &[T]) -> &Self {
        self.0.new_dataset::<T>().shape(shape).create(name).unwrap().write_raw(values).unwrap();
        self
    }

    pub fn put_strings(&self, name: &str, texts: &[&str]) -> &Self {
        let texts: Vec<VarLenUnicode> = texts.iter().map(|text| text.parse().unwrap()).collect();
        self.put(name, &[texts.len()], &texts)
    }
}
