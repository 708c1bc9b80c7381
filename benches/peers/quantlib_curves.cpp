// Benchmark harness for QuantLib's curve bootstrap (written against 1.29).
//
//   g++ -std=c++17 -O3 -march=native quantlib_curves.cpp -o quantlib_curves -lQuantLib
//   quantlib_curves sofr QUOTES
//   quantlib_curves euribor QUOTES ESTR_QUOTES
//
// Prints one JSON line with the best of some rounds, in milliseconds: "build" reads the quotes and solves
// log-linear curves, and "ladder" moves each quote both ways and reprices the three swaps of
// jobs/curve-*.toml. Overnight coupons take QuantLib's fast, telescopic form.

#include <ql/currencies/europe.hpp>
#include <ql/indexes/ibor/euribor.hpp>
#include <ql/indexes/ibor/sofr.hpp>
#include <ql/instruments/makeois.hpp>
#include <ql/instruments/makevanillaswap.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/yield/oisratehelper.hpp>
#include <ql/termstructures/yield/piecewiseyieldcurve.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <ql/time/daycounters/thirty360.hpp>
#include <ql/utilities/dataparsers.hpp>

#include <chrono>
#include <fstream>
#include <iostream>
#include <sstream>

using namespace QuantLib;

namespace {

const Date kToday(15, June, 2026);
const std::pair<Date, Date> kSwaps[] = {{Date(21, September, 2026), Date(21, September, 2029)},
                                        {Date(22, March, 2027), Date(22, March, 2037)},
                                        {Date(11, May, 2029), Date(11, May, 2053)}};
constexpr Real kStrike = 0.03, kBump = 1e-6;
constexpr int kRounds = 5;

using Curve = Handle<YieldTermStructure>;
using Quotes = std::vector<ext::shared_ptr<SimpleQuote>>;

ext::shared_ptr<OvernightIndex> overnight(bool isSofr, const Curve& curve = {}) {
    if (isSofr)
        return ext::make_shared<Sofr>(curve);
    return ext::make_shared<OvernightIndex>("ESTR", 0, EURCurrency(), TARGET(), Actual360(), curve);
}

// Rows are instrument,tenor,quote in per cent. Without an overnight index they are on Euribor 6M.
Curve build(const char* path, const ext::shared_ptr<OvernightIndex>& index, Natural paymentLag,
            const Curve& discounts, Quotes& quotes) {
    std::vector<ext::shared_ptr<RateHelper>> helpers;
    const auto euribor = ext::make_shared<Euribor6M>();
    std::ifstream file(path);
    for (std::string line, kind, tenor, value; std::getline(file, line);) {
        std::istringstream cells(line);
        std::getline(std::getline(std::getline(cells, kind, ','), tenor, ','), value);
        if (line[0] == '#' || kind == "instrument")
            continue;
        quotes.push_back(ext::make_shared<SimpleQuote>(std::stod(value) / 100));
        const Handle<Quote> quote(quotes.back());
        if (index && kind == "deposit")
            helpers.push_back(ext::make_shared<DepositRateHelper>(quote, index));
        else if (index)
            helpers.push_back(ext::make_shared<OISRateHelper>(2, PeriodParser::parse(tenor), quote, index,
                                                              discounts, true, paymentLag));
        else if (kind == "deposit")
            helpers.push_back(ext::make_shared<DepositRateHelper>(quote, euribor));
        else if (kind == "fra")
            helpers.push_back(ext::make_shared<FraRateHelper>(quote, std::stoi(tenor), euribor,
                                                              Pillar::LastRelevantDate, Date(), false));
        else
            helpers.push_back(ext::make_shared<SwapRateHelper>(
                quote, PeriodParser::parse(tenor), TARGET(), Annual, ModifiedFollowing,
                Thirty360(Thirty360::BondBasis), euribor, Handle<Quote>(), 0 * Days, discounts));
    }
    const Curve curve(ext::make_shared<PiecewiseYieldCurve<Discount, LogLinear>>(kToday, helpers, Actual365Fixed()));
    curve->enableExtrapolation();
    curve->discount(1.0);
    return curve;
}

ext::shared_ptr<Swap> swap(bool isSofr, std::pair<Date, Date> dates, const Curve& curve, const Curve& discounts) {
    if (isSofr)
        return ext::shared_ptr<OvernightIndexedSwap>(MakeOIS(0 * Days, overnight(true, curve), kStrike)
                                                         .withEffectiveDate(dates.first)
                                                         .withTerminationDate(dates.second)
                                                         .withPaymentLag(2)
                                                         .withTelescopicValueDates(true));
    return ext::shared_ptr<VanillaSwap>(MakeVanillaSwap(0 * Days, ext::make_shared<Euribor6M>(curve), kStrike)
                                            .withEffectiveDate(dates.first)
                                            .withTerminationDate(dates.second)
                                            .withDiscountingTermStructure(discounts));
}

double milliseconds() {
    return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

} // namespace

int main(int argc, char** argv) try {
    const bool isSofr = argc == 3 && std::string(argv[1]) == "sofr";
    if (!isSofr && (argc != 4 || std::string(argv[1]) != "euribor")) {
        std::cerr << "usage: quantlib_curves sofr QUOTES | euribor QUOTES ESTR_QUOTES\n";
        return 2;
    }
    Settings::instance().evaluationDate() = kToday;
    double building = QL_MAX_REAL, bumping = QL_MAX_REAL, price = 0, deltaSum = 0;
    for (int round = 0; round < kRounds; ++round) {
        Quotes quotes;
        double start = milliseconds();
        const Curve discounts = build(argv[argc - 1], overnight(isSofr), isSofr ? 2 : 1, {}, quotes);
        const Curve curve = isSofr ? discounts : build(argv[2], nullptr, 0, discounts, quotes);
        building = std::min(building, milliseconds() - start);

        std::vector<ext::shared_ptr<Swap>> book;
        for (const auto& dates : kSwaps)
            book.push_back(swap(isSofr, dates, curve, discounts));
        const auto value = [&] { return book[0]->NPV() + book[1]->NPV() + book[2]->NPV(); };
        start = milliseconds();
        price = value(), deltaSum = 0;
        for (const auto& quote : quotes) {
            const Real rate = quote->value();
            for (const Real bump : {kBump, -kBump}) {
                quote->setValue(rate + bump);
                deltaSum += value() / (2 * bump);
            }
            quote->setValue(rate);
        }
        bumping = std::min(bumping, milliseconds() - start);
    }
    std::cout.precision(12);
    std::cout << "{\"build\":" << building << ",\"ladder\":" << bumping << ",\"price\":" << price
              << ",\"delta_sum\":" << deltaSum << "}\n";
} catch (const std::exception& error) {
    std::cerr << "quantlib_curves: " << error.what() << '\n';
    return 1;
}
