//! The parameters as OpenAPI describes them.

use utoipa::openapi::extensions::ExtensionsBuilder;
use utoipa::openapi::path::{self, ParameterBuilder, ParameterIn, ParameterStyle};
use utoipa::openapi::schema::{AdditionalProperties, ArrayBuilder, ObjectBuilder, Schema, Type};
use utoipa::openapi::{RefOr, Required};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::{Kind, PARAMETERS, Parameter, Params};

impl Parameter {
    fn schema(&self) -> Schema {
        let default = self.default.and_then(|default| self.kind.read(&default.into()));
        let of = |kind: Type| ObjectBuilder::new().schema_type(kind).description(Some(self.help)).default(default);
        match self.kind {
            Kind::Text(most) => of(Type::String).max_length(Some(most)).into(),
            Kind::Choice(choices) => of(Type::String).enum_values(Some(choices())).into(),
            Kind::Boolean => of(Type::Boolean).into(),
            Kind::Integer(least, most) => of(Type::Integer).minimum(Some(least)).maximum(Some(most)).into(),
            Kind::Number(least, most) => of(Type::Number).minimum(Some(least)).maximum(Some(most)).into(),
            Kind::Positive => of(Type::Number).exclusive_minimum(Some(0)).into(),
            Kind::Numbers(least, most) => ArrayBuilder::new()
                .items(ObjectBuilder::new().schema_type(Type::Number))
                .min_items(Some(least))
                .max_items(Some(most))
                .description(Some(self.help))
                .into(),
            Kind::PlaneOr(_) | Kind::Json(_) => of(Type::String).into(),
            Kind::Matrices => {
                let matrix = ArrayBuilder::new().items(ObjectBuilder::new().schema_type(Type::Number));
                ArrayBuilder::new()
                    .items(matrix.min_items(Some(16)).max_items(Some(16)))
                    .description(Some(self.help))
                    .into()
            }
        }
    }
}

impl PartialSchema for Params {
    fn schema() -> RefOr<Schema> {
        let object = ObjectBuilder::new()
            .description(Some("A job's parameters. Lengths are in the cloud's units."))
            .additional_properties(Some(AdditionalProperties::FreeForm(false)));
        PARAMETERS.iter().fold(object, |object, parameter| object.property(parameter.name, parameter.schema())).into()
    }
}

impl ToSchema for Params {}

impl IntoParams for Params {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<path::Parameter> {
        let in_query = |parameter: &Parameter| {
            let list = matches!(parameter.kind, Kind::Numbers(..));
            // A query holds nested lists as JSON.
            let schema = match parameter.kind {
                Kind::Matrices => ObjectBuilder::new().schema_type(Type::String).into(),
                _ => parameter.schema(),
            };
            ParameterBuilder::new()
                .name(parameter.name)
                .parameter_in(ParameterIn::Query)
                .required(Required::False)
                .description(Some(parameter.help))
                .schema(Some(schema))
                .style(list.then_some(ParameterStyle::Form))
                .explode(list.then_some(false))
                .extensions(Some(ExtensionsBuilder::new().add("x-group", parameter.group.name()).build()))
                .build()
        };
        PARAMETERS.iter().map(in_query).collect()
    }
}
