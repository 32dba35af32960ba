// The header's code: a number, a kind and a CRC, as Reed-Muller words on QPSK symbols.
#pragma once

#include <gnuradio/timerev/types.h>

#include <optional>

namespace gr::timerev {

struct Header {
    static constexpr size_t number_bits = 32, kind_bits = 10;
    static constexpr size_t length = 176;  // in symbols

    uint32_t number, kind;
};

// `context` is the CRC-32 of bytes that are not sent, but that the header's CRC covers.
void encode_header(Header header, uint32_t context, Sample* symbols);
// Empty if the CRC fails. Phase must be right; scale need not.
std::optional<Header> decode_header(const Sample* symbols, uint32_t context);

}  // namespace gr::timerev
