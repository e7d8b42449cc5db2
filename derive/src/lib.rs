//! `#[derive(Storable)]`, which `outcore::storage` re-exports and documents.
//!
//! The derive implements bytemuck's unsafe `Pod` and `Zeroable`. That is sound because every field
//! must be `Pod`, and the struct must be exactly as large as its fields: so it has no padding, and
//! any bytes are a value of it. The order of the fields in memory plays no part in that.

use proc_macro_crate::{FoundCrate, crate_name};
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Error, Fields, Member, Path, Result, parse_quote};

/// Makes a struct of numbers a record for streams, sorts, queues, trees and saved files.
#[proc_macro_derive(Storable, attributes(storable))]
pub fn derive_storable(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    syn::parse(input).and_then(expand).unwrap_or_else(Error::into_compile_error).into()
}

fn expand(mut input: DeriveInput) -> Result<TokenStream> {
    let Data::Struct(data) = &input.data else {
        let cause = "only a struct can be Storable, since any bytes must be a value of it; \
                     store an integer in place of an enum";
        return Err(Error::new_spanned(&input.ident, cause));
    };
    let storage = storage_path(&input)?;
    let no_padding = padding_check(&input, &data.fields)?;
    let types: Vec<_> = data.fields.iter().map(|field| &field.ty).collect();
    let members: Vec<_> = data.fields.members().collect();
    let labels = members.iter().enumerate().map(|(at, member)| label(at, member));

    let name = &input.ident;
    let opening = format!("{}{{", name.unraw());
    let bounds = &mut input.generics.make_where_clause().predicates;
    bounds.push(parse_quote!(Self: ::core::marker::Copy + 'static));
    for field in &types {
        bounds.push(parse_quote!(#field: #storage::Storable));
    }
    let (parameters, arguments, bounds) = input.generics.split_for_impl();
    Ok(quote! {
        #no_padding

        #[automatically_derived]
        unsafe impl #parameters #storage::__derive::Zeroable for #name #arguments #bounds {}

        #[automatically_derived]
        unsafe impl #parameters #storage::__derive::Pod for #name #arguments #bounds {}

        #[automatically_derived]
        impl #parameters #storage::Storable for #name #arguments #bounds {
            fn describe(text: &mut ::std::string::String) {
                text.push_str(#opening);
                #(
                    text.push_str(#labels);
                    <#types as #storage::Storable>::describe(text);
                )*
                text.push('}');
            }

            fn visit_fields(
                _start: usize,
                _visit: &mut dyn ::core::ops::FnMut(::core::ops::Range<usize>),
            ) {
                #(
                    <#types as #storage::Storable>::visit_fields(
                        _start + ::core::mem::offset_of!(Self, #members),
                        _visit,
                    );
                )*
            }
        }
    })
}

/// What precedes a field's type in the description, which is part of the format of saved files.
fn label(position: usize, member: &Member) -> String {
    let comma = if position == 0 { "" } else { "," };
    match member {
        Member::Named(name) => format!("{comma}{}:", name.unraw()),
        Member::Unnamed(_) => format!("{comma}{position}:"),
    }
}

/// An item that compiles only if the struct has no padding.
fn padding_check(input: &DeriveInput, fields: &Fields) -> Result<TokenStream> {
    let name = &input.ident;
    if !input.generics.params.is_empty() {
        // Its size is not known here, so only the attribute can vouch for it.
        if is_packed(input) {
            return Ok(TokenStream::new());
        }
        let cause = "a generic struct may have padding, so it needs #[repr(C, packed)]";
        return Err(Error::new_spanned(name, cause));
    }
    let types = fields.iter().map(|field| &field.ty);
    let cause = format!(
        "`{name}` has padding, so it cannot be Storable: widen a field or add one until the \
         fields fill the struct, or give it #[repr(C, packed)]"
    );
    Ok(quote! {
        const _: () = ::core::assert!(
            ::core::mem::size_of::<#name>() == 0 #(+ ::core::mem::size_of::<#types>())*,
            #cause,
        );
    })
}

fn is_packed(input: &DeriveInput) -> bool {
    let lists = input.attrs.iter().filter_map(|attribute| attribute.meta.require_list().ok());
    lists.filter(|list| list.path.is_ident("repr")).any(|list| {
        // `packed(2)` and the like still allow padding.
        list.tokens.to_string().split(',').any(|hint| hint.trim() == "packed")
    })
}

/// The path by which the user's crate reaches `outcore-storage`.
fn storage_path(input: &DeriveInput) -> Result<Path> {
    let mut given = None;
    for attribute in input.attrs.iter().filter(|attribute| attribute.path().is_ident("storable")) {
        attribute.parse_nested_meta(|setting| {
            if !setting.path.is_ident("crate") {
                return Err(setting.error("the only setting is `crate = path::to::storage`"));
            }
            given = Some(setting.value()?.parse()?);
            Ok(())
        })?;
    }
    let dependency = |package: &str| match crate_name(package).ok()? {
        FoundCrate::Itself => Some(format_ident!("{}", package.replace('-', "_"))),
        FoundCrate::Name(name) => Some(format_ident!("{name}")),
    };
    Ok(given
        .or_else(|| dependency("outcore").map(|name| parse_quote!(::#name::storage)))
        .or_else(|| dependency("outcore-storage").map(|name| parse_quote!(::#name)))
        .unwrap_or_else(|| parse_quote!(::outcore::storage)))
}

/// Here the manual's examples are built with `outcore` alone, as a user's are.
#[cfg(doctest)]
#[doc = include_str!("../../docs/toolbox.md")]
struct Toolbox;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_may_hold_invalid_bytes_is_refused_with_the_reason() {
        for (item, reason) in [
            ("enum Side { Left, Right }", "only a struct"),
            ("union Word { a: u32, b: f32 }", "only a struct"),
            ("struct Pair<T>(T, u8);", "needs #[repr(C, packed)]"),
            ("#[repr(C, packed(2))] struct Pair<T>(T, u8);", "needs #[repr(C, packed)]"),
            ("#[storable(name = 1)] struct Id(u8);", "the only setting"),
        ] {
            let error = expand(syn::parse_str(item).unwrap()).unwrap_err().to_string();
            assert!(error.contains(reason), "{item}: {error}");
        }
    }
}
