from typing import Literal

from backends.contract import Settings, Text, Url


class SierraSettings(Settings):
    #: Ends in `/v6`.
    url: Url
    client_key: Text
    client_secret: Text
    #: How record ids go out: 1024364, .b10243641 or b10243641. All three are always taken.
    id_form: Literal["number", ".b", "b"] = "number"
    login_method: Literal["native", "ldap"] = "native"
    #: What names a patron who is looked up without a PIN.
    lookup_field: Literal["barcode", "unique_id"] = "barcode"
