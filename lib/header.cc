#include <gnuradio/timerev/header.h>

#include <array>
#include <string>

#include "products.h"

namespace gr::timerev {
namespace {

// Each 6 bits choose one of 64 biorthogonal words of 32 chips. The CRC takes the first words.
constexpr size_t word_bits = 6, chips = 32, crc_bits = 24, crc_words = crc_bits / word_bits;
constexpr size_t words = crc_words + (Header::number_bits + Header::kind_bits) / word_bits;
static_assert(words * chips == 2 * Header::length);

// zlib's CRC-32, continued over one byte.
uint32_t crc_with(uint32_t crc, uint8_t byte) {
    crc = ~crc ^ byte;
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1) * 0xEDB88320u;
    return ~crc;
}

uint32_t crc_of(uint64_t fields, uint32_t crc) {
    for (int byte = 0; byte < 8; ++byte) crc = crc_with(crc, uint8_t(fields >> 8 * byte));
    return crc % (1u << crc_bits);
}

// Unscrambled words are periodic, like the preamble. Quarter turns keep the symbols QPSK.
const std::array<Sample, Header::length> scrambler = [] {
    constexpr Sample turns[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    std::array<Sample, Header::length> all;
    for (size_t place = 0; place < all.size(); ++place) {
        uint32_t crc = 0;
        for (const char digit : std::to_string(place * place * place)) crc = crc_with(crc, digit);
        all[place] = turns[crc >> 7 & 3];
    }
    return all;
}();

// The lower five bits are a row of the Hadamard matrix, and the sixth its sign.
float chip_of(unsigned word, unsigned place) {
    constexpr float levels[] = {0.70710678f, -0.70710678f};
    return levels[__builtin_parity(word & (place | chips))];
}

}  // namespace

void encode_header(Header header, uint32_t context, Sample* symbols) {
    const uint64_t fields = uint64_t(header.number) << Header::kind_bits | header.kind;
    uint64_t bits = crc_of(fields, context);
    for (size_t word = 0, at = 0; word < words; ++word, bits >>= word_bits) {
        if (word == crc_words) bits = fields;
        for (unsigned place = 0; place < chips; place += 2, ++at) {
            const Sample plain(chip_of(unsigned(bits), place), chip_of(unsigned(bits), place + 1));
            symbols[at] = times(plain, scrambler[at]);
        }
    }
}

std::optional<Header> decode_header(const Sample* symbols, uint32_t context) {
    // The fast Hadamard transform correlates with every row, for all words side by side.
    float sums[chips][words + 1] = {};
    for (size_t at = 0; at < Header::length; ++at) {
        const Sample plain = times_conj(symbols[at], scrambler[at]);
        sums[2 * at % chips][2 * at / chips] = plain.real();
        sums[2 * at % chips + 1][2 * at / chips] = plain.imag();
    }
    for (size_t span = 1; span < chips; span *= 2) {
        for (size_t row = 0; row < chips; ++row) {
            for (size_t word = 0; !(row & span) && word <= words; ++word) {
                const float a = sums[row][word], b = sums[row + span][word];
                sums[row][word] = a + b, sums[row + span][word] = a - b;
            }
        }
    }
    uint64_t fields = 0, crc = 0;
    for (size_t word = words; word-- > 0;) {
        size_t best = 0;
        for (size_t row = 1; row < chips; ++row) {
            if (std::abs(sums[row][word]) > std::abs(sums[best][word])) best = row;
        }
        uint64_t& bits = word < crc_words ? crc : fields;
        bits = bits << word_bits | (sums[best][word] < 0 ? best + chips : best);
    }
    if (crc != crc_of(fields, context)) return std::nullopt;
    return Header{uint32_t(fields >> Header::kind_bits),
                  uint32_t(fields % (1u << Header::kind_bits))};
}

}  // namespace gr::timerev
