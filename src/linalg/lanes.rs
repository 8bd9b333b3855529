//! A cache line of values, or a part of one, with arithmetic place by place. Inside [`super::vectorized`] each
//! operation is one instruction, or a few.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::Pod;

pub const SHORT_LANES: usize = 4;
pub const LANES: usize = 8;
pub const WIDE_LANES: usize = 16;

/// Defines the vector `$name` of `$count` values of the type `$value`, which fill `$bytes`.
macro_rules! vector {
    ($name:ident, $value:ident, $count:ident, $bytes:literal) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[repr(C, align($bytes))]
        pub struct $name(pub [$value; $count]);

        // SAFETY: it is only numbers, without padding.
        unsafe impl bytemuck::Zeroable for $name {}
        // SAFETY: as above.
        unsafe impl Pod for $name {}

        impl $name {
            pub const ZERO: Self = Self([0.0; $count]);

            #[inline(always)]
            pub fn zip(self, other: impl Into<Self>, combine: impl Fn($value, $value) -> $value) -> Self {
                keep_loop_as_written();
                let (mut result, other) = (self, other.into());
                for lane in 0..$count {
                    result.0[lane] = combine(self.0[lane], other.0[lane]);
                }
                result
            }

            #[inline(always)]
            #[allow(dead_code, reason = "not every width takes squares")]
            pub fn squared(self) -> Self {
                self * self
            }

            #[inline(always)]
            #[allow(dead_code, reason = "not every width takes sizes")]
            pub fn abs(self) -> Self {
                self.zip(0.0, |value, _| value.abs())
            }

            #[inline(always)]
            #[allow(dead_code, reason = "not every width takes roots")]
            pub fn sqrt(self) -> Self {
                self.zip(0.0, |value, _| value.sqrt())
            }

            /// A NaN gives way to `bound`.
            #[inline(always)]
            pub fn at_most(self, bound: impl Into<Self>) -> Self {
                self.zip(bound, |value, bound| if value < bound { value } else { bound })
            }

            /// A NaN gives way to `bound`.
            #[inline(always)]
            #[allow(dead_code, reason = "not every width has lower bounds")]
            pub fn at_least(self, bound: impl Into<Self>) -> Self {
                self.zip(bound, |value, bound| if value > bound { value } else { bound })
            }
        }

        impl From<$value> for $name {
            #[inline(always)]
            fn from(value: $value) -> Self {
                Self([value; $count])
            }
        }

        impl AddAssign for $name {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }

        lane_by_lane!($name, $value: Add add, Sub sub, Mul mul, Div div);
    };
}

macro_rules! lane_by_lane {
    ($name:ident, $value:ident: $($operator:ident $method:ident),*) => {$(
        impl<T: Into<$name>> $operator<T> for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip(other, $value::$method)
            }
        }
    )*};
}

vector!(Lanes, f64, LANES, 64);
vector!(ShortSingles, f32, SHORT_LANES, 16);
vector!(Singles, f32, LANES, 32);
vector!(WideSingles, f32, WIDE_LANES, 64);

/// For code that serves both [`ShortSingles`] and [`Singles`].
pub trait AnySingles:
    Pod
    + Default
    + PartialEq
    + From<f32>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + AddAssign
{
    const LANES: usize = size_of::<Self>() / size_of::<f32>();
    const ZERO: Self;

    fn at_most(self, bound: Self) -> Self;

    /// The sum of its lanes, in each of them.
    fn totals(self) -> Self;
}

impl AnySingles for ShortSingles {
    const ZERO: Self = Self::ZERO;

    #[inline(always)]
    fn at_most(self, bound: Self) -> Self {
        Self::at_most(self, bound)
    }

    #[cfg(not(target_arch = "x86_64"))]
    #[inline(always)]
    fn totals(self) -> Self {
        ((self.0[0] + self.0[2]) + (self.0[1] + self.0[3])).into()
    }

    /// The same sum. Seeing it lane by lane, the compiler would take apart the vectors that lead to it.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn totals(self) -> Self {
        use std::arch::x86_64::{__m128, _mm_add_ps, _mm_shuffle_ps};
        let lanes: __m128 = bytemuck::cast(self);
        // SAFETY: every processor of this kind has these instructions.
        bytemuck::cast(unsafe {
            let halves = _mm_add_ps(lanes, _mm_shuffle_ps::<0b01_00_11_10>(lanes, lanes));
            _mm_add_ps(halves, _mm_shuffle_ps::<0b10_11_00_01>(halves, halves))
        })
    }
}

impl AnySingles for Singles {
    const ZERO: Self = Self::ZERO;

    #[inline(always)]
    fn at_most(self, bound: Self) -> Self {
        Self::at_most(self, bound)
    }

    #[inline(always)]
    fn totals(self) -> Self {
        self.total().into()
    }
}

impl Singles {
    #[inline(always)]
    pub fn nearest(values: Lanes) -> Self {
        keep_loop_as_written();
        let mut narrow = Self::ZERO;
        for lane in 0..LANES {
            narrow.0[lane] = values.0[lane] as f32;
        }
        narrow
    }

    #[inline(always)]
    pub fn total(self) -> f32 {
        let [low, high]: [ShortSingles; 2] = bytemuck::cast(self);
        (low + high).totals().0[0]
    }
}

impl Lanes {
    #[inline(always)]
    pub fn widened(values: Singles) -> Self {
        keep_loop_as_written();
        let mut wide = Self::ZERO;
        for lane in 0..LANES {
            wide.0[lane] = values.0[lane].into();
        }
        wide
    }

    #[inline(always)]
    pub fn from_fn(value: impl FnMut(usize) -> f64) -> Self {
        Self(from_fn(value))
    }

    /// The first of `values`, and zeros if they are too few.
    #[inline(always)]
    pub fn padded(values: &[f64]) -> Self {
        match values.first_chunk() {
            Some(&first) => Self(first),
            None => Self::from_fn(|lane| values.get(lane).copied().unwrap_or(0.0)),
        }
    }

    /// `value` where this is less than `other`, and zero elsewhere.
    #[inline(always)]
    pub fn if_less(self, other: impl Into<Self>, value: f64) -> Self {
        self.zip(other, |own, other| if own < other { value } else { 0.0 })
    }

    /// Itself where `other` is positive, and zero elsewhere.
    #[inline(always)]
    pub fn where_positive(self, other: Self) -> Self {
        self.zip(other, |own, other| if other > 0.0 { own } else { 0.0 })
    }

    /// The [`super::shrink_factor`] of these norms.
    #[inline(always)]
    pub fn shrink_factor(self, threshold: f64) -> Self {
        (Self::from(1.0) - Self::from(threshold) / self).at_least(0.0)
    }

    #[inline(always)]
    pub fn total(self) -> f64 {
        self.0.iter().sum()
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.0.into_iter().fold(f64::NEG_INFINITY, f64::max)
    }
}

/// Fills a few lines with zeros, without the call to `memset` that would spill every register.
#[inline(always)]
pub fn clear(lines: &mut [Lanes]) {
    for line in lines {
        keep_loop_as_written();
        *line = Lanes::ZERO;
    }
}

/// The compiler would otherwise vectorise a loop of such operations across its iterations, with a
/// gather for each lane, which is several times slower than vectorising each operation.
#[inline(always)]
fn keep_loop_as_written() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there is no instruction.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}
